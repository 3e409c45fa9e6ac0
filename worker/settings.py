"""The one table of settings. Each is read from the environment as REPSC_<NAME>; flags override it."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

PREFIX = "REPSC_"
MIB, GIB, DAY = 2**20, 2**30, 86_400
CENTURY = 36_500 * DAY


class StartError(Exception):
    """A command cannot start. The message is one line that names the cause and the remedy."""


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Seconds = Annotated[float, Field(gt=0, le=CENTURY)]
Bytes = Annotated[int, Field(ge=0, le=2**50)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    # Where things run
    redis_url: SecretStr | None = None
    data_dir: Path = Path("repsc-data")
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65_535)] = 8000
    workers: Annotated[int, Field(ge=0, le=1024)] = 2
    cores: PositiveInt | None = None

    # Who may call
    api_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split)] = []
    allow_open_access: bool = False
    allowed_hosts: Annotated[list[str], NoDecode, BeforeValidator(_split)] = []

    # What is kept, and for how long
    job_ttl_seconds: Seconds = 7 * DAY
    graph_ttl_seconds: Seconds = 7 * DAY
    max_stored_bytes: Bytes = 4 * GIB
    max_cache_bytes: Bytes = GIB
    max_queued_jobs: PositiveInt = 10_000

    # What one request may hold
    max_body_bytes: PositiveInt = 512 * MIB
    max_unpacked_bytes: PositiveInt = GIB
    max_nodes: PositiveInt = 5_000_000
    max_edges: PositiveInt = 50_000_000
    max_nesting: Annotated[int, Field(ge=5, le=500)] = 64
    max_values: PositiveInt = 20_000_000

    # What one job may use
    max_job_seconds: Annotated[float, Field(gt=0, le=365 * DAY)] = 3600
    max_job_memory_bytes: Bytes = 8 * GIB
    max_attempts: PositiveInt = 4
    lease_seconds: Annotated[float, Field(ge=3, le=DAY)] = 6
    shutdown_seconds: Annotated[float, Field(ge=0, le=DAY)] = 3

    # What is logged
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("redis_url")
    @classmethod
    def _check_scheme(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not url.get_secret_value().startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("it should begin with redis://, rediss:// or unix://")
        return url


def load_settings(**overrides: Any) -> Settings:
    try:
        return Settings(**overrides)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        value = "invalid" if name in ("redis_url", "api_keys") else repr(fault["input"])  # these hold secrets
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise StartError(f"{PREFIX}{name.upper()} is {value}: {reason}.") from None

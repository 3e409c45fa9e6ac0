"""The one place that names the release. The build, `repsc --version` and the OpenAPI document read it."""

__version__ = "0.4.0"

"""The page at / and the API reference at /docs: static files that load nothing from outside."""

from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

_FOLDER = Path(__file__).parent
_ASSETS = {path.name: path for path in (_FOLDER / "assets").iterdir()}
# Stated here because the system's own table may be wrong, and browsers refuse a module of another type.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)

router = APIRouter(include_in_schema=False)


@router.get("/")
async def page() -> FileResponse:
    return _send(_FOLDER / "index.html")


@router.get("/docs")
async def reference() -> FileResponse:
    return _send(_FOLDER / "reference.html")


@router.get("/assets/{name}")
async def asset(name: str) -> FileResponse:
    if name not in _ASSETS:
        raise HTTPException(404, "The page has no such file.")
    return _send(_ASSETS[name])


def _send(path: Path) -> FileResponse:
    headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache", "Referrer-Policy": "no-referrer"}
    return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], headers=headers)

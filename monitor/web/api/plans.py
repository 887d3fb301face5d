"""Planning a test."""

from fastapi import APIRouter, Response

router = APIRouter(prefix="/api", tags=["Plans"], default_response_class=Response)

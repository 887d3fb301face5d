"""A test's report, and its signed export."""

from fastapi import APIRouter, Response

router = APIRouter(prefix="/api", tags=["Reports"], default_response_class=Response)

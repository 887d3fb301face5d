"""The planner's pages."""

from fastapi import APIRouter

router = APIRouter()

"""Signed exports of one test, which a customer can check without the store."""

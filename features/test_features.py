"""Makes every scenario of every feature file a test."""

from pytest_bdd import scenarios

scenarios(".")

"""Actuarial mathematics: arrays in, arrays out."""

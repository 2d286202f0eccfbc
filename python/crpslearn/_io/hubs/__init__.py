"""Forecast hubs by the hubverse specification: their folders, settings and submissions."""

"""The controllers of CCULP-Transit-v0, each of which sets the unit from what a driver can know."""

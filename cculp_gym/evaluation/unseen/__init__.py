"""A frozen suite of depots that no agent is trained on. docs/generalising.md describes it."""

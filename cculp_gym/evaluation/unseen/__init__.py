"""A frozen suite of depots that no agent is trained on. docs/coolant.md describes it."""

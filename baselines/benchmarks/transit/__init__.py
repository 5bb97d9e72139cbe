"""The tables of docs/transit.md. Each module is a program that measures some of them."""

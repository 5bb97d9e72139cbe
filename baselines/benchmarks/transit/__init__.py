"""The tables of docs/results.md. Each module is a program that measures some of them."""

"""`python -m crpslearn`."""

from .cli import main

main()

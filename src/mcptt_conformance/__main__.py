"""`python -m mcptt_conformance` is the command."""

from mcptt_conformance.cli.main import main

if __name__ == "__main__":
    main()

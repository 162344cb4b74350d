"""`python -m fvpetsc` is the `fvpetsc` command."""

from fvpetsc.cli.main import main

raise SystemExit(main())

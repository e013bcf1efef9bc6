"""`python -m phasebeam`."""

from phasebeam.cli.main import main

raise SystemExit(main())

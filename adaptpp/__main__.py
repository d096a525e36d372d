"""`python -m adaptpp` is the `adaptpp` command."""

from .cli.main import main

raise SystemExit(main())

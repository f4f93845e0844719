from fem_cauchy.cli.main import main

raise SystemExit(main())

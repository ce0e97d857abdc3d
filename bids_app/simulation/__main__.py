from bids_app.simulation.cli import main

raise SystemExit(main())

"""Makes a near miss pass, and finds cheap proofs. Nothing here is trusted: `check` decides."""

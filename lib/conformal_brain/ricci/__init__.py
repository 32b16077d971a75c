"""Discrete Ricci flow (Wang 2007, note 4): circle domains, and hyperbolic metrics in the Poincaré disk."""

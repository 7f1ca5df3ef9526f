"""Large-scale trends: median polish and polynomial surfaces."""

"""Multiple importance sampling by exponential tilting, for standbys that run out early."""

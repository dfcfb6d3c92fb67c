"""From shards to findings: scale, cleaning, subregion minima and knees."""

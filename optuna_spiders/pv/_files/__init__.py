"""From a laboratory's file to curves: cells, then tables, then columns, then units."""

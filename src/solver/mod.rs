//! Bellman backups over the grid.

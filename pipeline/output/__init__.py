"""What a user takes away: the printed table, plots, figures and exports."""

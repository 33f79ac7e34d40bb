"""What everything else is written with: specs, results, units and tasks."""

"""What the domain gives: its modes (`Basis`), its ends, and the symmetries (`Group`)."""

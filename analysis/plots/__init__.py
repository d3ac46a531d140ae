"""Pictures of results. Nothing else imports this package until a plot is asked for."""

"""The studies' verdicts and figures, drawn from their tables alone. A figure's docstring is its caption."""

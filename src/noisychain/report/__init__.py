"""Tables, figures and claims, made from datasets alone."""

"""Ensembles of isolated chains from a given start: thermalisation, spreading and chaos."""

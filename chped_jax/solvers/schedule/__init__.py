"""The cheapest plan over many periods, as a mixed-integer programme. `components/` has its equations."""

"""A patch's life, from the C encoder through a gateway, a broker and the receiver to one EDF+ file."""

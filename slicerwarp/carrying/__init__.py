"""`apply`: carrying further things across with a stored warp."""

"""The Leiden algorithm (Traag, Waltman and van Eck 2019), on distributed graphs."""

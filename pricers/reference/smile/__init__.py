"""The reference under Heston, CEV, a local vol and NGARCH: a scheme for each, and what the steps cost in bias."""

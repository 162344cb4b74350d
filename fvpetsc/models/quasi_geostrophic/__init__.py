"""The barotropic quasi-geostrophic equation on primal-dual meshes, after Chen & Ju."""

set(kernel vectors.c factors.c working_set.c simplex_qp.c)
partita_add_module(bundle_qp SOURCES ${kernel} LANE_SOURCES vector_lanes.c)
partita_add_module(
  bundle
  SOURCES ${kernel} bounds.c bundle.c certificate.c curvature.c metric.c model.c penalty.c propose.c
          scaling.c update.c vu.c
  LANE_SOURCES vector_lanes.c)
partita_add_module(bundle_subspaces SOURCES subspaces.c)

set(kernel vectors.c factors.c working_set.c simplex_qp.c)
partita_add_module(bundle_qp SOURCES ${kernel} LANE_SOURCES vector_lanes.c)

partita_add_module(
  coupled
  SOURCES border.c linking.c pairs.c portions.c published_search.c search.c solver.c stopping.c
          workspace.c
  LANE_SOURCES sweeps.c)

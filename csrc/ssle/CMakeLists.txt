partita_add_module(ssle LANE_SOURCES tile.c)
partita_add_module(compiled SOURCES compiled.c)
partita_add_module(kkt SOURCES judge.c LANE_SOURCES kernel.c)

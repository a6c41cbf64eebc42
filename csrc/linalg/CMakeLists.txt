partita_add_module(blas)
partita_add_module(machine)

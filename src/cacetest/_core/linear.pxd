from cacetest._core.cext cimport ct_tile_kernel


cdef const ct_tile_kernel* tile_kernel() noexcept nogil

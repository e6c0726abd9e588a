"""The scheme of Gao, Duan, Li and Song, on a uniform grid."""

"""The figures of Gao, Duan, Li and Song (arXiv:1201.6015), each checked by simulation."""

# PyTorch's Adam, which is handed the filtered gradient.
_target_: torch.optim.Adam
lr: 0.01 # The learning rate. On a grid, it is a share of each parameter's size.
betas: [0.8, 0.95] # The decay rates of Adam's running means of the gradient and of its square.
eps: 1.0e-08 # The small number that Adam adds to its denominator.

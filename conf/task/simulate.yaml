# Models synthetic records, and writes them as SEG-Y.
_target_: torchfwi.cli.simulate.simulate
movie: null # The number of a shot, whose wavefield is written as movie.gif.

"""Form error, which statisticians call model discrepancy: how far true curves depart from a correlation's shape.

The departure, ln(measured h / predicted h), is a Gaussian process. `kernel` holds its covariance function over the
inputs (`Sites`), and `process` fits it. Its hyperparameters are standard deviations, called sizes as in the manual.
`sizes` estimates them from the bundled measurements. `departure` and `fitted` apply it all to one fit.
"""

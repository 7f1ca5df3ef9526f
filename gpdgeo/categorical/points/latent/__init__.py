"""The latent multinomial model: a Gaussian field for each class, under a softmax.

Cao, Kyriakidis and Goodchild (2011), A multinomial logistic mixed model for the prediction of
categorical spatial data, International Journal of Geographical Information Science 25.
"""

from gpdgeo.categorical.points.latent.model import fit_latent

__all__ = ["fit_latent"]

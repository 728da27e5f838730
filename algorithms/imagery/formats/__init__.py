"""One module for each product. It holds all that Standwatch knows about that product:

NAME      what the user calls it
EXAMPLE   a file name
CODING    the name of its QA coding, as stacks record it
classify  stored QA values to `Qa` classes
find      the scenes among a list of files
"""

from . import cfmask, landsat_c2

FORMATS = (landsat_c2, cfmask)
QA_CODINGS = {product.CODING: product.classify for product in FORMATS}

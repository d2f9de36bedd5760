"""MATLAB files: an acquisition program's export, or else somebody's own variables."""

from pydecoder.files.contents import Contents, Request
from pydecoder.files.matlab import read_variables
from pydecoder.files.readers import acqknowledge, labchart, spike2, workspace


def read(request: Request) -> Contents:
    path, variables = request.path, read_variables(request.path)
    exports = (vendor.from_mat(path, variables) for vendor in (labchart, spike2, acqknowledge))
    return next(filter(None, exports), None) or workspace.find(request, variables)

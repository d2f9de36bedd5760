"""MATLAB files: an acquisition program's export, or else somebody's own variables."""

from dataclasses import replace

from pydecoder.extras import parsing
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.matlab import KIND, read_variables
from pydecoder.files.readers import acqknowledge, labchart, spike2, workspace


def read(request: Request) -> Contents:
    path = request.path
    variables = read_variables(path)
    with parsing(path, KIND):
        exports = (vendor.from_mat(path, variables) for vendor in (labchart, spike2, acqknowledge))
        contents = next(filter(None, exports), None) or workspace.find(request, variables)

    def load(channel: int) -> Signal:
        with parsing(path, KIND):
            return contents.load(channel)

    return replace(contents, load=load)

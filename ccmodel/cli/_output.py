"""How the commands print."""

from ccmodel.terminal import show as show
from ccmodel.terminal import show_json as show_json
from ccmodel.terminal import show_table as show_table

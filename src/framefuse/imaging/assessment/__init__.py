"""Whether frames hold detail beyond one frame's."""

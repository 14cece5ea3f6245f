name: framefuse
display_name: framefuse

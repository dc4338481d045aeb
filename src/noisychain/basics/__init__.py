"""What every layer uses: errors, validated values, names and versions. No physics."""

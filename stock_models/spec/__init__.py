"""What a stock is: frozen, validated values."""

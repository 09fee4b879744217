"""Types and rules that every other layer shares. Nothing here touches the database."""

"""The ISO: its auction rounds, its register of rights, its settlement and its treasury."""

"""What each release promised: its public interface, and samples of what its users have stored."""

"""The only code that imports rclpy or a message class."""

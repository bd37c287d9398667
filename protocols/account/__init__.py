"""The page on which users manage who may use their resources."""

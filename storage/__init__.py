"""Jobs, designs and plans in SQL."""

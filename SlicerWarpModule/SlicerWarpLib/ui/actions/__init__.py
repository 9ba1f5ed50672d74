"""One object for each thing that the user does. `Presenter` lists their actions."""

from fitboil.planning.next_steps import gradients_at as gradients_at  # noqa: E402, E501, F401, I001, RUF100  # moved
from fitboil.planning.next_steps import gradients_of_constant as gradients_of_constant  # noqa: E402, E501, F401, I001, RUF100  # moved
from fitboil.planning.next_steps import ranked_actions as ranked_actions  # noqa: E402, E501, F401, I001, RUF100  # moved

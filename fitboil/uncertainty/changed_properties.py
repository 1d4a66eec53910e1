from fitboil.prediction.properties import with_outdated_properties_warning as with_notice_of_changes  # noqa: E402, E501, F401, I001, RUF100  # moved

"""The approach by cuts: a stabilised L-shaped method, which is Benders' decomposition."""

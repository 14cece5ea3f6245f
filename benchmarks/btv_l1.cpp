// OpenCV's BTV-L1 at x2, which Python cannot reach. Arguments: input file, output file, rows, columns.
// Both files hold bare 8-bit frames. Prints the seconds taken, and then its process's status.
#include <chrono>
#include <fstream>
#include <iostream>
#include <opencv2/superres.hpp>
#include <string>

class RawFile : public cv::superres::FrameSource {
  public:
    RawFile(const char* path, cv::Size size) : file(path, std::ios::binary), size(size) {}
    void nextFrame(cv::OutputArray next) override {
        next.create(size, CV_8UC1);
        if (!file.read(next.getMat().ptr<char>(), size.area())) next.release();
    }
    void reset() override {}

  private:
    std::ifstream file;
    cv::Size size;
};

int main(int count, char** arguments) {
    if (count != 5) return 2;
    const auto method = cv::superres::createSuperResolution_BTVL1();
    method->setInput(cv::makePtr<RawFile>(arguments[1], cv::Size(std::stoi(arguments[4]), std::stoi(arguments[3]))));
    method->setIterations(30);
    method->setTemporalAreaRadius(2);
    method->setScale(2);
    method->setBlurSigma(0.7);
    method->setBlurKernelSize(3);
    std::ofstream results(arguments[2], std::ios::binary);
    const auto began = std::chrono::steady_clock::now();
    while (true) {
        cv::Mat fine;
        method->nextFrame(fine);
        if (fine.empty()) break;
        for (int row = 0; row < fine.rows; ++row) results.write(fine.ptr<char>(row), fine.cols);
    }
    std::cout << std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count() << "\n"
              << std::ifstream("/proc/self/status").rdbuf();
}
